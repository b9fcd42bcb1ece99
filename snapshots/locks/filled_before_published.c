// A new object needs no lock until it is published, and is read-only afterwards.
// expect: race-free
// protects: lock: current
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct config { int port; char *host; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct config *current;

static void fill(struct config *c, int port) {
  c->port = port;
  c->host = malloc(16);
  if (c->host) strcpy(c->host, "localhost");
}

static void *reload(void *arg) {
  struct config *c = malloc(sizeof *c);
  if (!c) return arg;
  fill(c, 80);
  pthread_mutex_lock(&lock);
  current = c;
  pthread_mutex_unlock(&lock); // break: pthread_mutex_unlock(&lock); fill(c, 81);
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, reload, 0);
  pthread_create(&b, 0, reload, 0);
  pthread_mutex_lock(&lock);
  struct config *c = current;
  pthread_mutex_unlock(&lock);
  return c && c->host ? c->port + c->host[0] : 0;
}
