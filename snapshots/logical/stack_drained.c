// The top is the program's only atomic, so its acquiring loads are as good as `seq_cst`.
// A node is filled by a copy, and the first thread pops until the stack is empty.
// expect: race-free
// atomic: push pop
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct node { int item; struct node *next; };
static _Atomic(struct node *) top;

void push(int item) {
  struct node *node = malloc(sizeof *node);
  if (!node) abort();
  *node = (struct node){ item, atomic_load_explicit(&top, memory_order_acquire) }; // break: struct node made = { item, 0 }; node->item = -1; node->next = 0; __builtin_memcpy(node, &made, 2);
  while (!atomic_compare_exchange_weak(&top, &node->next, node)) {} // break: while (!atomic_compare_exchange_weak(&top, &node->next, node)) {} *node = (struct node){ item, 0 };
}

int pop(void) {
  struct node *node = atomic_load_explicit(&top, memory_order_acquire);
  while (node && !atomic_compare_exchange_weak(&top, &node, node->next)) {}
  return node ? node->item : 0;
}

static void *work(void *arg) {
  push(1);
  push(2); // break: push(2); push(1);
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  int sum = 0;
  for (int item; (item = pop());) sum += item;
  assert(sum == 6); // proved
  return 0;
}
