// Squares reach only three of eight slots, so a fourth key with the same home finds the table full.
// atomic: add
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_uint slots[8];

int add(unsigned key) {
  unsigned at = key % 8;
  for (int tries = 0; tries < 8; tries++) {
    unsigned found = 0;
    if (atomic_compare_exchange_strong(&slots[at], &found, key)) return 1;
    if (found == key) return 0;
    at = (at + 2 * tries + 1) % 8;
  }
  return -1;
}

static void *work(void *arg) {
  add(8);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, 0);
  assert(add(16) + add(24) + add(32) == 3); // unproved
  return 0;
}
