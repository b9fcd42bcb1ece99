// Parallel arrays, a prime size, an index that wraps by comparison, and -1 as the empty marker.
// expect: race-free
// atomic: assign lookup
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#define SIZE 1009
#define FREE (-1)
static atomic_int keys[SIZE], values[SIZE];

static int first_slot(int key) { return (int)((unsigned)key % SIZE); }

static void clear(void) {
  for (int i = 0; i < SIZE; i++) // break: for (int i = 0; i < 2; i++)
    atomic_init(&keys[i], FREE);
}

void assign(int key, int value) {
  int i = first_slot(key);
  while (1) {
    int expected = FREE;
    if (atomic_compare_exchange_strong(&keys[i], &expected, key) || expected == key) break; // break: if (atomic_compare_exchange_weak(&keys[i], &expected, key) || expected == key) break;
    if (++i >= SIZE) i = 0;
  }
  atomic_store(&values[i], value); // linearizes // break: atomic_store(&values[first_slot(key)], value);
}

int lookup(int key) {
  int i = first_slot(key), found; // break: int i = first_slot(key + 1), found;
  while ((found = atomic_load(&keys[i])) != FREE) { // linearizes
    if (found == key) return atomic_load(&values[i]); // linearizes
    i = (i + 1) % SIZE;
  }
  return 0;
}

static void *writer(void *arg) {
  assign(0, 7);
  assign(SIZE, 8);
  return arg;
}

static void *reader(void *arg) {
  if (lookup(SIZE) == 8) assert(lookup(0) == 7); // proved
  assert(lookup(0) == 7); // unproved
  return arg;
}

int main(void) {
  pthread_t a, b;
  clear();
  pthread_create(&a, 0, writer, 0);
  pthread_create(&b, 0, reader, 0);
  assign(2 * SIZE, 9); // break: assign(FREE, 9);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(lookup(0) + lookup(SIZE) + lookup(2 * SIZE) + lookup(3) == 24); // proved
  return 0;
}
