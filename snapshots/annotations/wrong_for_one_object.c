// An invariant that is written for a type must hold for each of its objects.
// expect: race-free
#include <pthread.h>

typedef struct {
  //gl@ lock: ∃n. level ↦ n ∗ n <= 1 // wrong
  pthread_mutex_t lock;
  unsigned level;
} gauge;

static gauge low = {PTHREAD_MUTEX_INITIALIZER}, high = {PTHREAD_MUTEX_INITIALIZER};

static void *raise_both(void *unused) {
  pthread_mutex_lock(&low.lock);
  low.level = 1;
  pthread_mutex_unlock(&low.lock);
  pthread_mutex_lock(&high.lock);
  high.level = 2;
  pthread_mutex_unlock(&high.lock);
  return unused;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, raise_both, 0);
  pthread_create(&second, 0, raise_both, 0);
  return 0;
}
