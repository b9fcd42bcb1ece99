// A write under a read lock, two locks for one variable, and the lock of another object.
// expect: racy
#include <pthread.h>

struct bucket { pthread_mutex_t lock; int size; };
static struct bucket buckets[2] = {{PTHREAD_MUTEX_INITIALIZER, 0}, {PTHREAD_MUTEX_INITIALIZER, 0}};
static pthread_rwlock_t cache = PTHREAD_RWLOCK_INITIALIZER;
static pthread_mutex_t in = PTHREAD_MUTEX_INITIALIZER, out = PTHREAD_MUTEX_INITIALIZER;
static int lookups, level;

static void *work(void *arg) {
  long me = (long)arg;
  pthread_rwlock_rdlock(&cache);
  lookups++; // finding: data-race
  pthread_rwlock_unlock(&cache);
  pthread_mutex_lock(&buckets[me].lock);
  buckets[0].size++; // finding: data-race
  pthread_mutex_unlock(&buckets[me].lock);
  pthread_mutex_lock(&in);
  level++; // finding: data-race
  pthread_mutex_unlock(&in);
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, (void *)0);
  pthread_create(&b, 0, work, (void *)1);
  pthread_mutex_lock(&out);
  level--; // finding: data-race
  pthread_mutex_unlock(&out);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
