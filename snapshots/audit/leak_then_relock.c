// The second call waits for the lock that the first one leaked: one cause, one finding.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int stock = 1;

static int sell(void) {
  pthread_mutex_lock(&lock);
  if (stock == 0) return 0; // finding: lock-leak
  stock--;
  pthread_mutex_unlock(&lock);
  return 1;
}

static void *clerk(void *arg) {
  for (int i = 0; i < 3; i++) sell();
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, clerk, 0);
  sell();
  pthread_join(t, 0);
  return 0;
}
