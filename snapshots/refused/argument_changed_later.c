// The first thread changes what an earlier thread was given, under the lock that it is read with.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

enum { THREADS = 20 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int after[2], behind[THREADS + 1], last[THREADS], same[THREADS], ring[THREADS], again[THREADS];

static int get(int *slot) {
  pthread_mutex_lock(&lock);
  int value = *slot;
  pthread_mutex_unlock(&lock);
  return value;
}

static void set(int *slot, int value) {
  pthread_mutex_lock(&lock);
  *slot = value;
  pthread_mutex_unlock(&lock);
}

static void *read_after(void *slot) {
  assert(get(slot) == get(slot)); // unproved
  return 0;
}

static void *read_behind(void *slot) {
  assert(get(slot) == get(slot)); // unproved
  return 0;
}

static void *read_last(void *slot) {
  assert(get(slot) == get(slot)); // unproved
  return 0;
}

static void *read_same(void *slot) {
  assert(get(slot) == get(slot)); // unproved
  return 0;
}

static void *read_new(void *slot) {
  assert(get(slot) == get(slot)); // unproved
  return 0;
}

static void *read_ring(void *slot) {
  assert(get(slot) == get(slot)); // unproved
  return 0;
}

static void *read_again(void *slot) {
  assert(get(slot) == get(slot)); // unproved
  return 0;
}

int main(void) {
  pthread_t id;
  pthread_create(&id, 0, read_after, &after[1]);
  set(&after[1], 1);
  for (int i = 0; i < THREADS; i++) {
    set(&behind[i], 1);
    pthread_create(&id, 0, read_behind, &behind[i + 1]);
  }
  int i = 0;
  for (; i < THREADS; i++) pthread_create(&id, 0, read_last, &last[i]);
  set(&last[i - 1], 1);
  for (int k = 0; k < THREADS; k++) {
    set(&same[k / 2], k);
    pthread_create(&id, 0, read_same, &same[k / 2]);
  }
  for (int k = 0; k < THREADS; k++) {
    int *made = calloc(1, sizeof *made);
    if (!made) abort();
    pthread_create(&id, 0, read_new, made);
    set(made, 1);
  }
  for (int k = 0, at = 0; k < 2 * THREADS; k++) {
    set(&ring[at], k);
    pthread_create(&id, 0, read_ring, &ring[at]);
    if (++at == THREADS) at = 0;
  }
  for (int round = 0; round < THREADS; round++)
    for (int k = 0; k < THREADS; k++) {
      set(&again[k], round);
      pthread_create(&id, 0, read_again, &again[k]);
    }
  return 0;
}
