// A heap object is used at its own type and at that of its first member.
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

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *w(void *a) {
  struct der *d = a;
  return (void *)(long)d->b.refs;
}

int main() {
  struct base *b = calloc(1, sizeof(struct der));
  if (!b)
    return 0;
  pthread_t first;
  pthread_create(&first, 0, w, b);
  pthread_mutex_lock(&m);
  b->refs++;
  pthread_mutex_unlock(&m);
}
