// Steps of three and five each visit every slot of eight, but in turn they visit only two.
// expect: race-free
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
    at = (at + (tries % 2 ? 5 : 3)) % 8;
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
  add(16);
  assert(add(24) == 1); // unproved
  return 0;
}
