// The writer holds both locks, so a reader needs only one.
// expect: race-free
// protects: left: route
// protects: right: route
#include <pthread.h>

static pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;
static int route;

static void *look(void *lock) {
  pthread_mutex_lock(lock);
  long seen = route; // break: long seen = route++;
  pthread_mutex_unlock(lock);
  return (void *)seen;
}
static void *look_left(void *arg) { return look(&left); }
static void *look_right(void *arg) { return look(&right); }

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, look_left, 0);
  pthread_create(&b, 0, look_right, 0);
  pthread_mutex_lock(&left);
  pthread_mutex_lock(&right); // break: route = 2; pthread_mutex_lock(&right);
  route = 1;
  pthread_mutex_unlock(&right);
  pthread_mutex_unlock(&left);
  return 0;
}
