// No run gets past the unknown call, so the race is likely and not confirmed.
// expect: not-race-free
#include <pthread.h>

extern int next_request(void);
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned served;

static void *serve(void *arg) {
  while (next_request() > 0) {
    pthread_mutex_lock(&lock);
    served++; // finding: data-race
    pthread_mutex_unlock(&lock);
  }
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, serve, 0);
  served = 0; // finding: data-race
  pthread_join(t, 0);
  return 0;
}
