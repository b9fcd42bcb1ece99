// Another thread can see the first of two additions.
// not-atomic: add_two add_in_loop
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int count;

void add_two(void) {
  count++;
  count++;
}

void add_in_loop(int amount) {
  while (amount--) count++;
}

static void *work(void *arg) {
  add_two();
  add_in_loop(2);
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  assert(count % 2 == 0); // unproved
}
