// Freeing a slot breaks the probe sequences that pass it: get then misses a key that is there.
// not-atomic: put get erase
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include "probing_map.h"

void put(int key, int value) {
  for (unsigned at = home(key) % SLOTS;; at = (at + 1) % SLOTS) {
    int seen = 0;
    if (atomic_compare_exchange_strong(&slots[at].key, &seen, key) || seen == key) {
      slots[at].value = value;
      return;
    }
  }
}

int get(int key) {
  for (unsigned at = home(key) % SLOTS;; at = (at + 1) % SLOTS) {
    int seen = slots[at].key;
    if (seen == key) return slots[at].value;
    if (seen == 0) return 0;
  }
}

void erase(int key) {
  for (unsigned at = home(key) % SLOTS;; at = (at + 1) % SLOTS) {
    int seen = key;
    if (atomic_compare_exchange_strong(&slots[at].key, &seen, 0) || seen == 0) return;
  }
}

int main(void) {
  put(1, 10);
  put(1 + SLOTS, 20);
  erase(1);
  assert(get(1 + SLOTS) == 20); // unproved
  return 0;
}
