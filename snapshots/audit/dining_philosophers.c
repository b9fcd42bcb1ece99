// A cycle of five threads through one line.
#include <pthread.h>

enum { SEATS = 5 };
static pthread_mutex_t forks[SEATS];

static void *dine(void *arg) {
  long seat = (long)arg;
  pthread_mutex_lock(&forks[seat]);
  pthread_mutex_lock(&forks[(seat + 1) % SEATS]); // finding: lock-order-cycle
  pthread_mutex_unlock(&forks[(seat + 1) % SEATS]);
  pthread_mutex_unlock(&forks[seat]);
  return 0;
}

int main(void) {
  pthread_t t[SEATS];
  for (int i = 0; i < SEATS; i++) pthread_mutex_init(&forks[i], 0);
  for (long i = 0; i < SEATS; i++) pthread_create(&t[i], 0, dine, (void *)i);
  for (int i = 0; i < SEATS; i++) pthread_join(t[i], 0);
  return 0;
}
