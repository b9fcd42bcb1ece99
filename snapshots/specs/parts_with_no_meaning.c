// No part of a spec passes because no checker reads it.
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int flag;
static int data, other, row[3];

//gl@ invariant states: (flag ↦ₐ 7 ∗ data ↦ _) ∨ flag ↦ₐ 8 // wrong
//gl@ invariant either: held(lock) ∨ data == 5 // wrong
//gl@ invariant word: sorted(row) // wrong
//gl@ invariant nobody: own(missing, part(n)) // wrong
//gl@ invariant alike: ∃v. ∀i. row[i] ↦ v // wrong
//gl@ invariant hidden: ∃n. data ↦ n ∗ ∀data. data == n // wrong
//gl@ lock lock: held(lock) ∨ data == 5 // wrong
//gl@ ghost strange: product // wrong

static void *work(void *arg) {
  //gl@ at [write(data)] other ↦ new // wrong
  //gl@ at [write(data)] sorted(row) // wrong
  //gl@ opens [write(flag)] missing // wrong
  //gl@ update [write(data)] double(strange) // wrong
  //gl@ always sorted(row) // wrong
  pthread_mutex_lock(&lock);
  data = 2 + other;
  row[1] = 1;
  pthread_mutex_unlock(&lock);
  flag = 1;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
}
