// A fill of no bytes does not show that its pointer is a node.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

struct node { int item; struct node *next; };
static _Atomic(struct node *) top;

int push(int item) {
  struct node *node = item < 100 ? malloc(sizeof *node) : 0;
  memset(node, 0, node ? sizeof *node : 0);
  if (!node) return 0;
  node->item = item;
  node->next = 0;
  while (!atomic_compare_exchange_weak(&top, &node->next, node)) {}
  return 1;
}

int pop(void) {
  struct node *node = atomic_load(&top);
  while (node && !atomic_compare_exchange_weak(&top, &node, node->next)) {}
  return node ? node->item : 0;
}

static void *work(void *arg) {
  push(100);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, 0);
  assert(pop() == 100); // unproved
  return 0;
}
