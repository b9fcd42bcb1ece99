// Buckets of linked nodes under one lock.
// expect: race-free
// atomic: put get
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

struct binding { int key, value; struct binding *next; };
static struct map { pthread_mutex_t lock; struct binding *buckets[4]; } map = {PTHREAD_MUTEX_INITIALIZER};

void put(struct map *map, int key, int value) {
  pthread_mutex_lock(&map->lock);
  struct binding **link = &map->buckets[key % 4];
  while (*link && (*link)->key != key) link = &(*link)->next; // break: ;
  if (!*link) {
    *link = calloc(1, sizeof **link);
    if (!*link) abort();
    (*link)->key = key;
  }
  (*link)->value = value;
  pthread_mutex_unlock(&map->lock);
}

int get(struct map *map, int key, int *value) {
  pthread_mutex_lock(&map->lock);
  for (struct binding *at = map->buckets[key % 4]; at; at = at->next)
    if (at->key == key) {
      *value = at->value;
      pthread_mutex_unlock(&map->lock);
      return 1;
    }
  pthread_mutex_unlock(&map->lock);
  return 0;
}

static void *first(void *arg) { put(&map, 1, 10); return arg; }
static void *second(void *arg) { put(&map, 5, 50); put(&map, 5, 51); return arg; }

int main(void) {
  pthread_t a, b;
  int value;
  pthread_create(&a, 0, first, 0);
  pthread_create(&b, 0, second, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(get(&map, 1, &value) && value == 10); // proved
  assert(get(&map, 5, &value) && value == 51); // proved
  assert(!get(&map, 9, &value)); // proved
  return 0;
}
