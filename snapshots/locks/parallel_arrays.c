// Element i of one array is the lock of element i of another.
// expect: race-free
#include <pthread.h>

enum { STRIPES = 8 };
static pthread_mutex_t locks[STRIPES];
static long sums[STRIPES];

static void *add(void *arg) {
  for (unsigned key = 0; key < 100; key++) {
    unsigned stripe = key % STRIPES;
    pthread_mutex_lock(&locks[stripe]);
    sums[stripe] += key; // break: sums[stripe / 2] += key;
    pthread_mutex_unlock(&locks[stripe]);
  }
  return arg;
}

int main(void) {
  pthread_t a, b;
  for (int i = 0; i < STRIPES; i++) pthread_mutex_init(&locks[i], 0);
  pthread_create(&a, 0, add, 0);
  pthread_create(&b, 0, add, 0);
  return 0;
}
