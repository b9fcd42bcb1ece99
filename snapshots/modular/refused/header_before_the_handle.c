// A library reads the header that lies before the pointer which it handed out.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

struct hdr {
  int n;
};

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *mk(void) {
  struct hdr *h = calloc(1, 64);
  return h ? h + 1 : 0;
}

void inc(void *p) {
  struct hdr *h = (struct hdr *)p - 1;
  pthread_mutex_lock(&m);
  h->n++;
  pthread_mutex_unlock(&m);
}

int get(void *p) {
  return ((int *)p)[-1];
}
