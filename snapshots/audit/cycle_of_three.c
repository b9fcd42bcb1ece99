// No two threads disagree, but the three orders make a ring. One acquisition is in a wrapper.
// expect: race-free
#include <pthread.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t c = PTHREAD_MUTEX_INITIALIZER;

static void grab(pthread_mutex_t *m) { pthread_mutex_lock(m); }

static void touch_c(void) {
  pthread_mutex_lock(&c); // finding: lock-order-cycle
  pthread_mutex_unlock(&c);
}

static void *first(void *arg) {
  grab(&a);
  grab(&b); // finding: lock-order-cycle
  pthread_mutex_unlock(&b);
  pthread_mutex_unlock(&a);
  return arg;
}

static void *second(void *arg) {
  pthread_mutex_lock(&b);
  touch_c();
  pthread_mutex_unlock(&b);
  return arg;
}

int main(void) {
  pthread_t s, t;
  pthread_create(&s, 0, first, 0);
  pthread_create(&t, 0, second, 0);
  pthread_mutex_lock(&c);
  pthread_mutex_lock(&a); // finding: lock-order-cycle
  pthread_mutex_unlock(&a);
  pthread_mutex_unlock(&c);
  pthread_join(s, 0);
  pthread_join(t, 0);
  return 0;
}
