// An old pointer to a node changes a field that only one thread uses.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *next; int value, mark; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node *head;
static int total;

static struct node *pop(void) {
  pthread_mutex_lock(&lock);
  struct node *node = head;
  if (node) head = node->next;
  pthread_mutex_unlock(&lock);
  return node;
}

static void *work(void *argument) {
  struct node *node = pop();
  if (node) node->value++;
  total++;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  struct node *old = calloc(1, sizeof *old);
  if (!old) abort();
  pthread_mutex_lock(&lock);
  old->next = head;
  head = old;
  pthread_mutex_unlock(&lock);
  struct node *node = pop();
  if (!node) return 0;
  node->value++;
  node->mark = 0;
  old->mark = 1;
  if (node->mark) total++;
}
