// A ghost sum with explicit steps counts the threads that are between two atomic accesses.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

//gl@ ghost inside: sum
//gl@ ghost counted: contributions(crowd)
//gl@ invariant gate: open + total(inside) == 1 && open >= 0 && crowd <= total(inside)
static atomic_int open = 1, crowd;

//gl@ update [write(open, 1)] add(inside, old - new)
//gl@ update [write(open, 2)] add(inside, -1)
//gl@ always 0 <= part(counted) && part(counted) <= part(inside)
//gl@ loop [1] part(inside) == 0
static void *pass(void *arg) {
  while (!atomic_exchange(&open, 0)) {} // break: atomic_exchange(&open, 0); while (0) {}
  assert(atomic_fetch_add(&crowd, 1) == 0); // proved
  atomic_fetch_sub(&crowd, 1);
  atomic_store(&open, 1);
  return arg;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 100; i++) pthread_create(&thread, 0, pass, 0);
  return 0;
}
