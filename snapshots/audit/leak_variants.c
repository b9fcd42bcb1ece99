// A library in which each function leaks its lock in another way, beside functions that do not.
#include <pthread.h>
#include <stdlib.h>

struct table { pthread_mutex_t lock; int size; int *items; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t names = PTHREAD_RWLOCK_INITIALIZER;
static int count, keys[4];

static void enter(void) { pthread_mutex_lock(&lock); }
static void leave(void) { pthread_mutex_unlock(&lock); }

int through_wrappers(int n) {
  enter();
  if (n < 0) return 0; // finding: lock-leak
  count = n;
  leave();
  return 1;
}

int by_goto(int n) {
  int result = -1;
  pthread_mutex_lock(&lock);
  if (n > 9) goto out;
  count = n;
  result = 0;
  pthread_mutex_unlock(&lock);
out:
  return result; // finding: lock-leak
}

int from_a_loop(int key) {
  pthread_rwlock_rdlock(&names);
  for (int i = 0; i < 4; i++)
    if (keys[i] == key) return i; // finding: lock-leak
  pthread_rwlock_unlock(&names);
  return -1;
}

void on_every_path(int n) {
  pthread_mutex_lock(&lock);
  count = n;
} // finding: lock-leak

int of_an_object(struct table *t) {
  pthread_mutex_lock(&t->lock);
  if (t->size == 0) return -1; // finding: lock-leak
  int size = t->size;
  pthread_mutex_unlock(&t->lock);
  return size;
}

static int enter_if_positive(void) {
  enter();
  if (count > 0) return 1;
  leave();
  return 0;
}

void take_one(void) {
  if (!enter_if_positive()) return;
  count--;
  leave();
}

int after_a_failed_try(void) {
  if (pthread_mutex_trylock(&lock) != 0) return -1;
  int seen = count;
  pthread_mutex_unlock(&lock);
  return seen;
}
