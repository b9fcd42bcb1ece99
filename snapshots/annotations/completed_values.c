// What a user writes is kept, checked and completed: a contract carries a proof through recursion.
// expect: race-free
#include <assert.h>
#include <pthread.h>

//gl@ ghost steps: contributions(position)
//gl@ lock lock: ∃p. position ↦ p ∗ ⌜p % 2 == 0⌝
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int position;

//gl@ requires n >= 0
//gl@ ensures result == 2 * n
static int twice(int n) {
  return n ? twice(n - 1) + 2 : 0; // break: return n ? twice(n - 1) + 3 : 0;
}

static void *walk(void *arg) {
  for (int step = 0; step < 50; step++) {
    pthread_mutex_lock(&lock);
    position += 2;
    pthread_mutex_unlock(&lock);
  }
  return arg;
}

int main(void) {
  pthread_t thread;
  int squares = 0;
  pthread_create(&thread, 0, walk, 0);
  //gl@ loop squares == i * i
  for (int i = 0; i < 1000; i++) squares += 2 * i + 1;
  pthread_join(thread, 0);
  assert(position == twice(50)); // proved
  return 0;
}
