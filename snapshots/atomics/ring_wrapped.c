// An allocated ring whose indices stay below its size, so that one slot stays empty.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#define CAPACITY 5

struct ring { _Atomic size_t write, read; long items[CAPACITY]; };

static int push(struct ring *r, long item) {
  size_t at = atomic_load_explicit(&r->write, memory_order_relaxed);
  size_t next = (at + 1) % CAPACITY;
  if (next == atomic_load_explicit(&r->read, memory_order_acquire)) return 0; // break: ;
  r->items[at] = item;
  atomic_store_explicit(&r->write, next, memory_order_release);
  return 1;
}

static int pop(struct ring *r, long *item) {
  size_t at = atomic_load_explicit(&r->read, memory_order_relaxed);
  if (at == atomic_load_explicit(&r->write, memory_order_acquire)) return 0; // break: if (at == atomic_load_explicit(&r->write, memory_order_relaxed)) return 0;
  *item = r->items[at];
  atomic_store_explicit(&r->read, (at + 1) % CAPACITY, memory_order_release);
  return 1;
}

static void *produce(void *ring) {
  for (long item = 1; item <= 100; item++) {
    while (!push(ring, item)) {}
  }
  return 0;
}

static void *consume(void *ring) {
  long item = 0;
  while (item != 100) pop(ring, &item);
  return 0;
}

int main(void) {
  pthread_t first, second;
  struct ring *r = calloc(1, sizeof *r);
  if (!r) return 1;
  pthread_create(&first, 0, produce, r);
  pthread_create(&second, 0, consume, r);
  pthread_join(first, 0);
  pthread_join(second, 0);
  free(r);
  return 0;
}
