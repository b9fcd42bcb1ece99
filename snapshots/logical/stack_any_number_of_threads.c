// Any number of threads and rounds: each thread pops no more than it has pushed.
// expect: race-free
// atomic: push pop
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct node { int number; struct node *next; };
static struct node *_Atomic head;

void push(int number) {
  struct node *node = malloc(sizeof *node), *old = head;
  if (node == NULL) abort();
  node->number = number;
  do node->next = old;
  while (!atomic_compare_exchange_weak(&head, &old, node)); // linearizes
}

int pop(void) {
  struct node *old = head;
  do {
    if (old == NULL) return -1;
  } while (!atomic_compare_exchange_weak(&head, &old, old->next)); // linearizes
  return old->number;
}

static void *churn(void *arg) {
  for (int round = 0; round < 100000; round++) {
    push(round); // break: if (round) push(round);
    int number = pop();
    assert(0 <= number && number < 100000); // proved
    assert(number == round); // unproved
  }
  return arg; // break: pop(); return arg;
}

int main(int count, char **words) {
  for (int i = 0; i < count; i++) {
    pthread_t thread;
    pthread_create(&thread, 0, churn, words);
  }
  pthread_exit(0);
}
