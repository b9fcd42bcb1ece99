// A callee that is given a list and a cursor into it gives the cursor's node away.
// expect: racy
// false-spec: cursor_beside_its_list.spec
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *next; int value; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node *slot;

static struct node *make(struct node *next) {
  struct node *node = malloc(sizeof *node);
  if (!node) abort();
  node->next = next;
  return node;
}

static struct node *take(void) {
  pthread_mutex_lock(&lock);
  struct node *node = slot;
  slot = 0;
  pthread_mutex_unlock(&lock);
  return node;
}

static void *work(void *argument) {
  struct node *node = take();
  if (node) node->value = 1;
  return 0;
}

static void give_rest(struct node *first, struct node *last) {
  struct node *rest = first->next;
  first->next = 0;
  pthread_mutex_lock(&lock);
  slot = rest;
  pthread_mutex_unlock(&lock);
  last->value = 2;
}

int main(void) {
  slot = make(make(0));
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  struct node *first = take();
  if (!first) return 0;
  struct node *last = first;
  while (last->next) last = last->next;
  give_rest(first, last);
}
