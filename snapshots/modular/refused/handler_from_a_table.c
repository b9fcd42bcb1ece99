// A signal handler comes out of a table of `void *`.
// expect: not-race-free modular
#include <pthread.h>
#include <signal.h>

int g;
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void h(int s) {
  pthread_mutex_lock(&m);
  g++;
  pthread_mutex_unlock(&m);
}

void *tab[1] = {h};

int main() {
  signal(SIGINT, (void (*)(int))tab[0]);
  for (;;)
    g++;
}
