// A new object's pointer to its lock is changed while the old lock is held.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct pool { pthread_mutex_t *lock; int used; };
static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;

static void *take(void *argument) {
  struct pool *pool = argument;
  pthread_mutex_lock(pool->lock);
  pool->used++;
  pthread_mutex_unlock(pool->lock);
  return 0;
}

int main(int count, char **arguments) {
  struct pool *pool = malloc(sizeof *pool);
  if (!pool) abort();
  pthread_mutex_t *old = count > 1 ? &first : &second;
  pool->lock = old;
  pthread_mutex_lock(pool->lock);
  pool->lock = count > 1 ? &second : &first;
  pthread_t thread;
  pthread_create(&thread, 0, take, pool);
  pool->used++;
  pthread_mutex_unlock(old);
  pthread_join(thread, 0);
}
