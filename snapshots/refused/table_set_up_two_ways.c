// The two probe sequences agree for one stride only. The call with the other one waits for a flag.
// not-atomic: get
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static struct { atomic_int key, value; } slots[8];
static unsigned stride;
static atomic_int go;

void put(int key, int value) {
  for (unsigned at = key & 7;; at = (at + 1) & 7) {
    int seen = 0;
    if (atomic_compare_exchange_strong(&slots[at].key, &seen, key) || seen == key) {
      slots[at].value = value;
      return;
    }
  }
}

int get(int key) {
  for (unsigned at = key & 7;; at = (at + stride) & 7) {
    int seen = slots[at].key;
    if (seen == key) return slots[at].value;
    if (seen == 0) return 0;
  }
}

static void *work(void *arg) {
  if (!go) return arg;
  put(1, 10);
  put(9, 20);
  assert(get(9) == 20); // unproved
  return arg;
}

int main(void) {
  pthread_t thread;
  if (rand()) stride = 1, go = 1;
  else stride = 3;
  pthread_create(&thread, 0, work, 0);
  go = 1;
}
