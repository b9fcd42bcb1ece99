// Each stack keeps its nodes. A helper that is too recursive to unfold takes one out and gives it up.
// expect: race-free modular readable
// protects: lock: top
#include <pthread.h>
#include <stdlib.h>

struct plate { struct plate *below; int weight; };
struct stack { pthread_mutex_t lock; struct plate *top; };

struct stack *stack_new(void) {
  struct stack *s = malloc(sizeof *s);
  if (!s) return NULL;
  pthread_mutex_init(&s->lock, NULL);
  s->top = NULL;
  return s;
}

void stack_push(struct stack *s, int weight) {
  struct plate *p = malloc(sizeof *p);
  if (!p) return;
  p->weight = weight;
  pthread_mutex_lock(&s->lock);
  p->below = s->top;  // break: p->below = s->top ? s->top : p;
  s->top = p;
  pthread_mutex_unlock(&s->lock);  // break: pthread_mutex_unlock(&s->lock); p->weight++;
}

static struct plate *lift(struct stack *s, int tries) {
  struct plate *p = s->top;
  if (!p) return tries ? lift(s, tries - 1) : NULL;
  s->top = p->below;  // break: if (p->weight) s->top = p->below;
  return p;
}

int stack_pop(struct stack *s) {
  pthread_mutex_lock(&s->lock);
  struct plate *p = lift(s, 2);
  pthread_mutex_unlock(&s->lock);
  int weight = p ? p->weight : 0;
  free(p);
  return weight;
}
