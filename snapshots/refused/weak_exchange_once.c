// One weak exchange may fail although the word is free.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int owner;
static int won[2];

int claim(void) {
  int nobody = 0;
  return atomic_compare_exchange_weak(&owner, &nobody, 1);
}

static void *first(void *arg) { won[0] = claim(); return arg; }
static void *second(void *arg) { won[1] = claim(); return arg; }

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, first, 0);
  pthread_create(&threads[1], 0, second, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(won[0] + won[1] == 1); // unproved
}
