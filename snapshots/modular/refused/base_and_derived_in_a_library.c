// A library uses one object at its own type and at that of its first member.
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

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static struct base *cur;

void mk(void) {
  struct base *b = calloc(1, sizeof(struct der));
  pthread_mutex_lock(&m);
  cur = b;
  pthread_mutex_unlock(&m);
}

void inc(void) {
  pthread_mutex_lock(&m);
  if (cur)
    cur->refs++;
  pthread_mutex_unlock(&m);
}

int get(void) {
  pthread_mutex_lock(&m);
  struct der *d = (struct der *)cur;
  pthread_mutex_unlock(&m);
  return d ? d->b.refs : 0;
}
