// A loop over the words of a struct goes past its first member.
// expect: not-race-free modular
#include <pthread.h>
#include <stddef.h>

struct s {
  long a;
  long n;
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
  long *p = (long *)&g;
  long s = 0;
  for (size_t i = 0; i < 2; i++)
    s += p[i];
  return s;
}
