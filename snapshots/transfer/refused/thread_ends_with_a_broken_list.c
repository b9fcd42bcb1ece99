// A thread ends under its lock, and leaves a node that can be taken twice.
// expect: not-race-free modular
// false-spec: thread_ends_with_a_broken_list.spec
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *next; int value; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node *top;

static void *knot(void *unused) {
  struct node *n = calloc(1, sizeof *n);
  if (!n) abort();
  pthread_mutex_lock(&lock);
  n->next = top;
  top = n;
  n->next = n;
  pthread_exit(unused);
}

static struct node *take(void) {
  struct node *n = top;
  if (n) top = n->next;
  return n;
}

static void *use(void *argument) {
  ((struct node *)argument)->value++;
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, knot, NULL);
  pthread_join(thread, NULL);
  struct node *first = take(), *second = take();
  if (!first || !second) return 1;
  pthread_create(&thread, NULL, use, first);
  second->value++;
}
