// Three exchanges that keep what a failure left, and four retry loops that are right.
#include <stdatomic.h>
#include <stdbool.h>

static atomic_int busy, slots[8], counter, first, second, state;

static bool swap_if(atomic_int *word, int *expected, int value) {
  return atomic_compare_exchange_strong(word, expected, value);
}

void acquire(void) {
  int idle = 0;
  while (!atomic_compare_exchange_weak(&busy, &idle, 1)) {} // finding: stale-cas-expected
}

int claim(int key) {
  int empty = 0;
  for (int at = 0; at < 8; at++) {
    if (swap_if(&slots[at], &empty, key)) return at; // finding: stale-cas-expected
    if (empty == key) return at;
  }
  return -1;
}

int either(int key) {
  int empty = 0;
  if (atomic_compare_exchange_strong(&first, &empty, key)) return 1;
  return atomic_compare_exchange_strong(&second, &empty, key); // finding: stale-cas-expected
}

void acquire_often(int times) {
  int idle = 0;
  for (int i = 0; i < times; i++)
    while (!atomic_compare_exchange_weak(&busy, &idle, 1)) idle = 0;
}

void increment(void) {
  int seen = 0;
  while (!atomic_compare_exchange_weak(&counter, &seen, seen | 1)) {}
}

void overwrite(int value) {
  int seen = atomic_load(&counter);
  while (!atomic_compare_exchange_weak(&counter, &seen, value)) {}
}

bool start(void) {
  int idle = 0;
  while (!atomic_compare_exchange_weak(&state, &idle, 1))
    if (idle != 0) return false;
  return true;
}
