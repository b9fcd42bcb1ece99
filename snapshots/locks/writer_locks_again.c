// The writer's `rdlock` fails with EDEADLK, so the inner unlock gives up the write lock.
// expect: not-race-free
#include <pthread.h>

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int size;

static int get_size(void) {
  pthread_rwlock_rdlock(&lock);
  int seen = size;
  pthread_rwlock_unlock(&lock);
  return seen;
}

static void *grow(void *arg) {
  pthread_rwlock_wrlock(&lock);
  size = get_size() + 1;
  pthread_rwlock_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, grow, 0);
  pthread_create(&second, 0, grow, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
}
