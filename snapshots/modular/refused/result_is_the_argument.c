// A helper returns the new object that it was lent, and that is published.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

struct n {
  int x;
};

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
struct n *g;

struct n *init(struct n *p, int k) {
  p->x = k;
  if (k > 0)
    init(p, k - 1);
  return p;
}

void *w(void *a) {
  pthread_mutex_lock(&m);
  if (g)
    g->x++;
  pthread_mutex_unlock(&m);
  return 0;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  struct n *p = malloc(sizeof *p);
  if (!p)
    return 0;
  struct n *q = init(p, 2);
  pthread_mutex_lock(&m);
  g = q;
  pthread_mutex_unlock(&m);
  p->x = 7;
}
