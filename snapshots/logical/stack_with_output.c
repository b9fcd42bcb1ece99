// Treiber's stack with weak exchanges, a handle, and a result that comes back through a pointer. The
// consumer retries until it has an item.
// expect: race-free
// atomic: push try_pop
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>

typedef struct cell { long item; struct cell *rest; } cell;
typedef struct { _Atomic(cell *) first; } stack;

static cell *new_cell(long item) {
  cell *made = malloc(sizeof *made);
  if (!made) exit(1);
  made->item = item;
  return made;
}

void push(stack *s, long item) {
  cell *made = new_cell(item);
  made->rest = atomic_load(&s->first);
  while (!atomic_compare_exchange_weak(&s->first, &made->rest, made)) {} // linearizes // break: cell *seen = made->rest; while (!atomic_compare_exchange_weak(&s->first, &seen, made)) {}
}

bool try_pop(stack *s, long *item) {
  cell *first = atomic_load(&s->first); // linearizes
  while (first && !atomic_compare_exchange_weak(&s->first, &first, first->rest)) {} // linearizes // break: if (first) atomic_store(&s->first, first->rest);
  if (!first) return false;
  *item = first->item; // break: *item = first->item; free(first);
  return true;
}

static stack work;
static long taken[2];

static void *produce(void *arg) {
  for (long item = 1; item <= 3; item++) push(&work, item);
  return arg;
}

static void *consume(void *place) {
  long item;
  while (!try_pop(&work, &item)) {}
  *(long *)place = item;
  return 0;
}

int main(void) {
  pthread_t producer, consumers[2];
  long last = 0;
  atomic_init(&work.first, NULL);
  pthread_create(&producer, 0, produce, 0);
  for (int i = 0; i < 2; i++) pthread_create(&consumers[i], 0, consume, &taken[i]);
  for (int i = 0; i < 2; i++) pthread_join(consumers[i], 0);
  pthread_join(producer, 0);
  assert(try_pop(&work, &last) && last + taken[0] + taken[1] == 6); // proved
  assert(last == 1); // unproved
  assert(!try_pop(&work, &last)); // proved
  return 0;
}
