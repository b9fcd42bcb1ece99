// Each object points to its lock.
// expect: race-free
// protects: lock: used
#include <pthread.h>
#include <stdlib.h>

struct pool { pthread_mutex_t *lock; int used; };
static struct pool *pools[4];

static struct pool *pool_new(void) {
  struct pool *p = calloc(1, sizeof *p);
  if (!p || !(p->lock = malloc(sizeof *p->lock))) abort();
  pthread_mutex_init(p->lock, 0);
  return p;
}

static void *take(void *arg) {
  for (int i = 0; i < 4; i++) {
    struct pool *p = pools[i];
    pthread_mutex_lock(p->lock);
    p->used++; // break: pools[3 - i]->used++;
    pthread_mutex_unlock(p->lock);
  }
  return arg;
}

int main(void) {
  pthread_t a, b;
  for (int i = 0; i < 4; i++) pools[i] = pool_new();
  pthread_create(&a, 0, take, 0); // break: pthread_create(&a, 0, take, 0); pools[0]->lock = pools[1]->lock;
  pthread_create(&b, 0, take, 0);
  return 0;
}
