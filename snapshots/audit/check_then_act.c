// Every access is locked, yet the assertion can fail. The other one fails only if malloc does.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int balance = 10;

static void *withdraw(void *arg) {
  pthread_mutex_lock(&lock);
  int enough = balance >= 10;
  pthread_mutex_unlock(&lock);
  if (!enough) return arg;
  pthread_mutex_lock(&lock);
  balance -= 10;
  assert(balance >= 0); // finding: assertion-failure
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t *t = malloc(2 * sizeof *t);
  assert(t);
  pthread_create(&t[0], 0, withdraw, 0);
  pthread_create(&t[1], 0, withdraw, 0);
  pthread_join(t[0], 0);
  pthread_join(t[1], 0);
  return 0;
}
