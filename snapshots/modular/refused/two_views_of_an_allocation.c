// One allocation is used as two structs, of which one starts the other.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

struct base {
  int refs;
};

struct der {
  struct base b;
  int y;
};
struct der *g;
struct base *h;
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *w(void *a) {
  return (void *)(long)g->b.refs;
}

int main() {
  void *p = calloc(1, sizeof(struct der));
  if (!p)
    return 0;
  h = p;
  g = p;
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  pthread_mutex_lock(&m);
  h->refs++;
  pthread_mutex_unlock(&m);
}
