// The sum would overflow, but the thread never gets there. Its increment still counts.
// expect: not-race-free
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static atomic_int count = INT_MAX - 1;
static int data;

static void *sleeper(void *arg) {
  int before = atomic_fetch_add(&count, 1);
  pause();
  int odd = (before + 2) | 1;
  return odd ? arg : 0;
}

static void *writer(void *arg) {
  data = 1;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, sleeper, 0);
  pthread_create(&threads[1], 0, writer, 0);
  if (count == INT_MAX) data = 2;
  pthread_join(threads[1], 0);
}
