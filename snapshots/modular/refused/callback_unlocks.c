// A function whose address has escaped releases its caller's lock.
// expect: not-race-free modular
#include <pthread.h>

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
int g;

void done(void) {
  g++;
  pthread_mutex_unlock(&m);
}

void *cb = done;

void *w(void *a) {
  pthread_mutex_lock(&m);
  ((void (*)(void))cb)();
  g++;
  return 0;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  pthread_t second;
  pthread_create(&second, 0, w, 0);
}
