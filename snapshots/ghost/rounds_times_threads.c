// Both the number of threads and the number of rounds are inputs. The loop counts down.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long hits;
static int rounds;

static void *hit(void *arg) {
  int left = rounds;
  while (left > 0) { // break: while (left >= 0) {
    pthread_mutex_lock(&lock);
    hits++;
    pthread_mutex_unlock(&lock);
    left--;
  }
  return arg;
}

int main(int argc, char **argv) {
  pthread_t threads[64];
  rounds = rand();
  if (argc > 64 || argc < 0 || rounds < 0) return 1;
  for (int i = 0; i < argc; i++) pthread_create(&threads[i], 0, hit, 0);
  for (int i = 0; i < argc; i++) pthread_join(threads[i], 0);
  assert(hits == (long)rounds * argc); // proved
  return 0;
}
