// The table is allocated, its size is a field, a helper probes, and a probe gives up when the table
// is full. The client has too few keys for that.
// expect: race-free
// atomic: map_set map_get
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

struct entry { _Atomic uint32_t key; _Atomic long value; };
struct map { size_t size; struct entry *entries; atomic_int used; };

static uint32_t mix(uint32_t h) {
  h ^= h >> 16;
  h *= 0x85ebca6bu;
  h ^= h >> 13;
  return h;
}

static struct map *map_new(size_t size) {
  struct map *map = calloc(1, sizeof *map);
  if (!map) abort();
  map->size = size;
  map->entries = calloc(size, sizeof *map->entries); // break: map->entries = malloc(size * sizeof *map->entries);
  if (!map->entries) abort();
  return map;
}

static struct entry *probe(struct map *map, uint32_t key, bool claim) {
  size_t start = mix(key) % map->size;
  for (size_t step = 0; step < map->size; step++) { // break: for (size_t step = 0; step < 1; step++) {
    struct entry *entry = &map->entries[(start + step) % map->size];
    uint32_t seen = atomic_load(&entry->key);
    if (seen == 0) {
      if (!claim) return NULL;
      if (atomic_compare_exchange_strong(&entry->key, &seen, key)) {
        atomic_fetch_add(&map->used, 1);
        return entry;
      }
    }
    if (seen == key) return entry;
  }
  return NULL;
}

bool map_set(struct map *map, uint32_t key, long value) {
  struct entry *entry = probe(map, key, true);
  if (!entry) return false;
  atomic_store(&entry->value, value); // linearizes
  return true;
}

bool map_get(struct map *map, uint32_t key, long *value) {
  struct entry *entry = probe(map, key, false);
  if (!entry) return false;
  *value = atomic_load(&entry->value); // linearizes
  return true;
}

static void *left(void *map) { map_set(map, 1, 10); map_set(map, 3, 30); return 0; }
static void *right(void *map) { map_set(map, 2, 20); map_set(map, 3, 31); return 0; }

int main(void) {
  struct map *map = map_new(8); // break: struct map *map = map_new(2);
  pthread_t a, b;
  long value = 0;
  pthread_create(&a, 0, left, map);
  pthread_create(&b, 0, right, map);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(map_get(map, 2, &value) && value == 20); // proved
  assert(map_get(map, 3, &value) && (value == 30 || value == 31)); // proved
  free(map->entries);
  free(map);
  return 0;
}
