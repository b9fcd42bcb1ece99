// A thread that pops more than it pushed may take another's item.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct node { struct node *below; int item; };
static _Atomic(struct node *) top;

void push(int item) {
  struct node *node = malloc(sizeof *node);
  if (!node) abort();
  node->item = item;
  node->below = top;
  while (!atomic_compare_exchange_weak(&top, &node->below, node)) {}
}

int pop(void) {
  struct node *seen = top;
  while (seen && !atomic_compare_exchange_weak(&top, &seen, seen->below)) {}
  return seen ? seen->item : -1;
}

static void *work(void *arg) {
  push(5);
  assert(pop() == 5); // unproved
  return arg;
}

int main(void) {
  pthread_t thread;
  while (rand()) pthread_create(&thread, 0, work, 0);
  pop();
}
