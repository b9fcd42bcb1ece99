// A library in which a thread waits for itself in several ways, beside nestings that are allowed.
#define _GNU_SOURCE
#include <pthread.h>

struct queue { pthread_mutex_t lock; int length; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_rwlock_t cache = PTHREAD_RWLOCK_INITIALIZER;
static int count, depth, entry;

int length(struct queue *q) {
  pthread_mutex_lock(&q->lock); // finding: double-lock
  int length = q->length;
  pthread_mutex_unlock(&q->lock);
  return length;
}

void grow(struct queue *q) {
  pthread_mutex_lock(&q->lock);
  q->length = length(q) + 1;
  pthread_mutex_unlock(&q->lock);
}

void skips_the_release(int n) {
  for (int i = 0; i < n; i++) {
    pthread_mutex_lock(&lock); // finding: double-lock
    if (i == 2) continue;
    count = i;
    pthread_mutex_unlock(&lock);
  }
}

void upgrades(int value) {
  pthread_rwlock_rdlock(&cache);
  if (entry != value) {
    pthread_rwlock_wrlock(&cache); // finding: double-lock
    entry = value;
  }
  pthread_rwlock_unlock(&cache);
}

int reads_twice(void) {
  pthread_rwlock_rdlock(&cache);
  pthread_rwlock_rdlock(&cache);
  int seen = entry;
  pthread_rwlock_unlock(&cache);
  pthread_rwlock_unlock(&cache);
  return seen;
}

void recursive(void) {
  pthread_mutex_lock(&nested);
  pthread_mutex_lock(&nested);
  depth = 2;
  pthread_mutex_unlock(&nested);
  pthread_mutex_unlock(&nested);
}

void tries_again(void) {
  pthread_mutex_lock(&lock);
  if (pthread_mutex_trylock(&lock) == 0) pthread_mutex_unlock(&lock);
  pthread_mutex_unlock(&lock);
}
