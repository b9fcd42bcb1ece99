// A helper gives the index of a slot, or -1. The client keeps its tallies in shared variables.
// expect: race-free
// atomic: add get
#include <assert.h>
#include <pthread.h>
#include "probing_map.h"

static int locate(int key, int claim) {
  for (unsigned at = home(key);; at++) {
    at %= SLOTS;
    int seen = slots[at].key;
    if (seen == 0 && !claim) return -1;
    if (seen == 0 && atomic_compare_exchange_strong(&slots[at].key, &seen, key)) return at;
    if (seen == key) return at;
  }
}

int add(int key, int value) {
  int none = 0;
  return atomic_compare_exchange_strong(&slots[locate(key, 1)].value, &none, value); // linearizes
}

int get(int key) {
  int at = locate(key, 0);
  return at < 0 ? 0 : slots[at].value; // linearizes
}

static atomic_int added;
static int refused;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *adder(void *arg) {
  int lost = 0;
  for (int key = 1; key <= 2; key++) {
    if (add(key, 7)) added++; // break: if (add(key, 7)) added = added + 1;
    else lost++;
  }
  pthread_mutex_lock(&lock);
  refused += lost; // break: int sum = refused; pthread_mutex_unlock(&lock); pthread_mutex_lock(&lock); refused = sum + lost;
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t threads[3];
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, adder, 0);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  assert(added == 2); // proved
  assert(refused == 4); // proved
  assert(get(1) == 7 && get(3) == 0); // proved
  return 0;
}
