// `main` cannot be read, but it names `pthread_create` and `count`.
// expect: not-race-free
#include <pthread.h>

static int total;

static void *count(void *arg) {
  total++; // finding: data-race
  return arg;
}

int main(void) {
  int nested(int number) { return number; }
  pthread_t first, second;
  pthread_create(&first, 0, count, 0);
  pthread_create(&second, 0, count, 0);
  return nested(0);
}
