// A pointer leaves a struct as the bytes of its allocation.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct c {
  int n;
} g;

struct s {
  struct c *p;
};

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *w(void *a) {
  struct s t;
  memcpy(&t, a, sizeof t);
  return (void *)(long)t.p->n;
}

int main() {
  void *r = malloc(sizeof(struct s));
  if (!r)
    return 0;
  ((struct s *)r)->p = &g;
  pthread_t first;
  pthread_create(&first, 0, w, r);
  pthread_mutex_lock(&m);
  g.n++;
  pthread_mutex_unlock(&m);
}
