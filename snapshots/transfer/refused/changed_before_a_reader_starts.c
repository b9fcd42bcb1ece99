// A list is broken while its thread is alone, and a reader starts before it is mended.
// expect: not-race-free modular
// false-spec: changed_before_a_reader_starts.spec
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *next; int value; };
static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static struct node *top;

static struct node *take(void) {
  struct node *n = top;
  if (n) top = n->next;
  return n;
}

static void *peek(void *unused) {
  pthread_rwlock_rdlock(&lock);
  int value = top ? top->value : 0;
  pthread_rwlock_unlock(&lock);
  return value ? unused : NULL;
}

int main(void) {
  pthread_t thread;
  struct node *n = calloc(1, sizeof *n);
  if (!n) return 1;
  n->next = top;
  top = n;
  struct node *stale = top, *taken = take();
  if (!taken) return 1;
  pthread_rwlock_rdlock(&lock);
  struct node *rest = top;
  top = stale;
  pthread_create(&thread, NULL, peek, NULL);
  taken->value++;
  pthread_join(thread, NULL);
  top = rest;
  pthread_rwlock_unlock(&lock);
}
