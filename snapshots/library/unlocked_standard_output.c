// `putchar_unlocked` writes the standard output, also in a program that never names `stdout`.
// expect: not-race-free
#include <pthread.h>
#include <stdio.h>

static void *tick(void *arg) {
  putchar_unlocked('.');
  return arg;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, tick, 0);
  pthread_create(&second, 0, tick, 0);
}
