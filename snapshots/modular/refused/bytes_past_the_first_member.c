// A loop over the bytes of a struct goes past its first array.
// expect: not-race-free modular
#include <pthread.h>
#include <stddef.h>

struct s {
  char name[16];
  int n;
} g;

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *w(void *a) {
  pthread_mutex_lock(&m);
  g.n++;
  pthread_mutex_unlock(&m);
  return 0;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  unsigned char *p = (void *)&g;
  int s = 0;
  for (size_t i = 0; i < sizeof g; i++)
    s += p[i];
  return s;
}
