// One stripe's lock does not cover a write to every element.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

pthread_mutex_t locks[4] = {
    PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER,
    PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
int c[4];

void *w(void *a) {
  int i = rand() % 4;
  pthread_mutex_lock(&locks[i]);
  c[i]++;
  pthread_mutex_unlock(&locks[i]);
  return 0;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  pthread_mutex_lock(&locks[0]);
  memset(c, 0, sizeof c);
  pthread_mutex_unlock(&locks[0]);
}
