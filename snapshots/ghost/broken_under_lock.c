// A relation is broken while its lock is held, across other synchronisation, and mended in time.
// expect: race-free
#include <assert.h>
#include <pthread.h>

static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_mutex_t journal = PTHREAD_MUTEX_INITIALIZER;
static int keys, values, entries;

static void note(void) {
  pthread_mutex_lock(&journal);
  entries++;
  pthread_mutex_unlock(&journal);
}

static void *insert(void *arg) {
  pthread_rwlock_wrlock(&table);
  keys++;
  note(); // break: pthread_rwlock_unlock(&table); note(); pthread_rwlock_wrlock(&table);
  values++;
  pthread_rwlock_unlock(&table);
  return arg;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 50; i++) pthread_create(&thread, 0, insert, 0);
  if (pthread_rwlock_tryrdlock(&table) != 0) return 0;
  int seen = keys;
  note();
  assert(values == seen); // proved
  pthread_rwlock_unlock(&table);
  pthread_rwlock_rdlock(&table);
  assert(keys >= seen); // proved
  assert(keys == seen); // unproved
  pthread_rwlock_unlock(&table);
  return 0;
}
