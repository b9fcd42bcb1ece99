// An odd step visits every slot of a table of eight, so three keys never fill it. A step of four does.
// expect: race-free
// atomic: add
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_uint slots[8];

int add(unsigned key) {
  unsigned at = key % 8, step = 2 * (key / 8 % 4) + 1; // break: unsigned at = key % 8, step = 4;
  for (int tries = 0; tries < 8; tries++) { // break: for (int tries = 0; tries < 1; tries++) {
    unsigned found = 0;
    if (atomic_compare_exchange_strong(&slots[at], &found, key)) return 1;
    if (found == key) return 0;
    at = (at + step) % 8; // break: at = (at + 2 * tries + 1) % 8 / 4 * 4;
  }
  return -1;
}

static void *work(void *arg) {
  assert(add(8) == 1); // proved
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  assert(add(16) + add(24) == 2); // proved
  pthread_join(thread, 0);
  return 0;
}
