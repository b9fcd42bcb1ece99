// Freeing the first struct of a block frees the second too.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct header { int uses; } *header;
static struct body { int size; } *body;

static void *use(void *unused) {
  pthread_mutex_lock(&lock);
  if (header) header->uses++;
  pthread_mutex_unlock(&lock);
  return body->size ? unused : NULL;
}

int main(void) {
  char *block = calloc(1, 16);
  pthread_t thread;
  if (!block) return 1;
  header = (void *)block;
  body = (void *)(block + 8);
  pthread_create(&thread, NULL, use, NULL);
  pthread_mutex_lock(&lock);
  free(header);
  header = NULL;
  pthread_mutex_unlock(&lock);
  pthread_join(thread, NULL);
}
