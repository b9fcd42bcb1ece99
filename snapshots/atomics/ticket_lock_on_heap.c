// A ticket lock by the __sync builtins, in an allocated struct, with a loop in each thread.
// expect: race-free
// protects: called: hits
#include <pthread.h>
#include <stdlib.h>

struct tally { unsigned short issued, called; int hits; };

static void *count(void *arg) {
  struct tally *t = arg;
  for (int round = 0; round < 1000; round++) {
    unsigned short mine = __sync_fetch_and_add(&t->issued, 1); // break: unsigned short mine = __sync_fetch_and_add(&t->issued, 0);
    while (__atomic_load_n(&t->called, __ATOMIC_SEQ_CST) != mine) {}
    t->hits++;
    __sync_fetch_and_add(&t->called, 1); // break: __sync_fetch_and_add(&t->called, 1); t->hits++;
  }
  return 0;
}

int main(void) {
  pthread_t threads[3];
  struct tally *t = malloc(sizeof *t);
  if (!t) return 1;
  t->issued = t->called = 0;
  t->hits = 0;
  for (long i = 0; i < 3; i++) pthread_create(&threads[i], 0, count, t);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  int hits = t->hits;
  free(t);
  return hits;
}
