// Where a thread was not joined, its calls may come after any of these, and before a later join.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int count;

int bump(void) { return count++; }
int peek(void) { return count; }

static void *work(void *arg) {
  bump();
  return arg;
}

int main(void) {
  pthread_t thread;
  int early = rand();
  pthread_create(&thread, 0, work, 0);
  if (early) pthread_join(thread, 0);
  int first = peek(), second = peek();
  if (rand()) assert(first == second); // unproved
  if (!early) pthread_join(thread, 0);
  assert(first == 1); // unproved
}
