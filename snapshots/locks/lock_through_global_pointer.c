// A lock is named by a global pointer, which must not change while it is in use.
// expect: race-free
#include <pthread.h>

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER, *chosen;
static int count;

static void *bump(void *arg) {
  pthread_mutex_lock(chosen);
  count++;
  pthread_mutex_unlock(chosen);
  return arg;
}

int main(int argc, char **argv) {
  pthread_t t;
  chosen = argc > 1 ? &first : &second;
  pthread_mutex_t *mine = chosen; // break: pthread_mutex_t *mine = chosen; chosen = argc > 1 ? &second : &first;
  pthread_create(&t, 0, bump, 0);
  pthread_mutex_lock(mine);
  count++;
  pthread_mutex_unlock(mine);
  return 0;
}
