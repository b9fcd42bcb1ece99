// A call through a pointer passes an address to an integer parameter.
// expect: not-race-free modular
#include <pthread.h>

struct s {
  int x;
} g;

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

long f(long a) {
  return ((struct s *)a)->x;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, (void *(*)(void *))f, &g);
  pthread_mutex_lock(&m);
  g.x++;
  pthread_mutex_unlock(&m);
}
