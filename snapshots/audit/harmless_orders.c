// Each pair of locks is taken in both orders, and none can deadlock.
// expect: race-free
#include <pthread.h>

#define MUTEX(name) static pthread_mutex_t name = PTHREAD_MUTEX_INITIALIZER
MUTEX(early); MUTEX(late); MUTEX(tried); MUTEX(kept); MUTEX(gate); MUTEX(left); MUTEX(right);
MUTEX(own); MUTEX(also_own); MUTEX(plain);
static pthread_rwlock_t read_only = PTHREAD_RWLOCK_INITIALIZER;

static void both(pthread_mutex_t *first, pthread_mutex_t *second) {
  pthread_mutex_lock(first);
  pthread_mutex_lock(second);
  pthread_mutex_unlock(second);
  pthread_mutex_unlock(first);
}

static void *work(void *arg) {
  both(&early, &late);
  both(&tried, &kept);
  pthread_mutex_lock(&gate);
  both(&left, &right);
  pthread_mutex_unlock(&gate);
  both(&own, &also_own);
  both(&also_own, &own);
  pthread_rwlock_rdlock(&read_only);
  pthread_mutex_lock(&plain);
  pthread_mutex_unlock(&plain);
  pthread_rwlock_unlock(&read_only);
  return arg;
}

int main(void) {
  pthread_t t;
  both(&late, &early);
  pthread_create(&t, 0, work, 0);
  pthread_mutex_lock(&kept);
  if (pthread_mutex_trylock(&tried) == 0) pthread_mutex_unlock(&tried);
  pthread_mutex_unlock(&kept);
  pthread_mutex_lock(&gate);
  both(&right, &left);
  pthread_mutex_unlock(&gate);
  pthread_mutex_lock(&plain);
  pthread_rwlock_rdlock(&read_only);
  pthread_rwlock_unlock(&read_only);
  pthread_mutex_unlock(&plain);
  pthread_join(t, 0);
  both(&late, &early);
  return 0;
}
