// A child owns its argument only if the parent keeps no way to it.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct request { int port; char *body; };
static struct request *last;

static void *handle(void *arg) {
  struct request *r = arg;
  r->port++;
  free(r);
  return 0;
}

static void dispatch(int port) {
  pthread_t t;
  struct request *r = calloc(1, sizeof *r);
  if (!r) return;
  r->port = port; // break: r->port = port; if (last) last->port = 0; last = r;
  pthread_create(&t, 0, handle, r); // break: pthread_create(&t, 0, handle, r); pthread_create(&t, 0, handle, r);
  pthread_detach(t); // break: pthread_detach(t); r->port = 0;
}

static void *listen_on(void *arg) {
  for (;;) dispatch((long)arg);
}

int main(void) {
  pthread_t a;
  pthread_create(&a, 0, listen_on, (void *)80);
  listen_on((void *)443);
}
