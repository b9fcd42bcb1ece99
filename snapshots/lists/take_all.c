// The consumer detaches the whole list, and walks it with no lock.
// expect: race-free
// protects: lock: garbage
#include <pthread.h>
#include <stdlib.h>

struct block { long size; struct block *next; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct block *garbage;

static void *retire(void *arg) {
  for (;;) {
    struct block *b = malloc(sizeof *b);
    if (!b) return arg;
    b->size = 1;
    pthread_mutex_lock(&lock);
    b->next = garbage;
    garbage = b;
    pthread_mutex_unlock(&lock);
  }
}

static void *sweep(void *arg) {
  long freed = 0;
  pthread_mutex_lock(&lock);
  struct block *b = garbage;
  garbage = 0; // break: garbage = b ? b->next : 0;
  pthread_mutex_unlock(&lock);
  while (b) {
    struct block *next = b->next;
    freed += b->size++;
    free(b);
    b = next;
  }
  return (void *)freed;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, retire, 0);
  pthread_create(&t, 0, sweep, 0);
  sweep(0);
  return 0;
}
