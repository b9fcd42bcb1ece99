// A user's `held` is checked at every call, through helpers that have no annotation.
// expect: race-free
#include <pthread.h>

struct account { pthread_mutex_t guard; long balance; };
static struct account savings = { PTHREAD_MUTEX_INITIALIZER, 0 };
static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
static int lines;

//gl@ requires held(a->guard)
//gl@ ensures held(a->guard)
static void credit(struct account *a) { a->balance++; }

static void credit_twice(struct account *a) { credit(a); credit(a); }

//gl@ requires held(log_lock) // wrong
static void note(void) { lines++; }

static void *teller(void *arg) {
  pthread_mutex_lock(&savings.guard);
  credit_twice(&savings);
  note();
  pthread_mutex_unlock(&savings.guard);
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, teller, 0);
  pthread_create(&b, 0, teller, 0);
  return 0;
}
