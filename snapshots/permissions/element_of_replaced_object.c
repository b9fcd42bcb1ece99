// On one path an object is replaced, so the new one's lock does not guard an element of the old.
// expect: racy
#include <pthread.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

static struct table {
  pthread_mutex_t lock;
  int slots[8];
} *retired;

static void *work(void *argument) {
  struct table *table = argument;
  if (!table) return 0;
  pthread_mutex_lock(&table->lock);
  table->slots[2]++;
  pthread_mutex_unlock(&table->lock);
  return 0;
}

int main(int count, char **arguments) {
  struct table *table = calloc(1, sizeof *table);
  int *slot;
  if (count > 3) {
    slot = &table->slots[count & 7];
  } else {
    struct table *old = (void *)((uintptr_t)&table->slots - offsetof(struct table, slots));
    if (count > 1) slot = &old->slots[1];
    else slot = &old->slots[2];
    retired = old;
    table = calloc(1, sizeof *table);
  }
  pthread_t thread;
  pthread_create(&thread, 0, work, retired);
  pthread_mutex_lock(&table->lock);
  ++*slot;
  pthread_mutex_unlock(&table->lock);
  pthread_join(thread, 0);
}
