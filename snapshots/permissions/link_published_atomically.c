// An atomic store publishes a link whose node the thread goes on using.
// expect: racy
// false-spec: link_published_atomically.spec
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct node { struct node *next; int value; };
struct list { struct node *head; };
static _Atomic(struct list *) posted;

static void *work(void *argument) {
  struct list *list = posted;
  if (!list) return 0;
  struct node *node = list->head;
  if (!node) return 0;
  list->head = node->next;
  node->value = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  struct list *list = malloc(sizeof *list);
  struct node *node = calloc(1, sizeof *node);
  if (!list || !node) abort();
  list->head = node;
  posted = list;
  node->value = 2;
  pthread_join(thread, 0);
}
