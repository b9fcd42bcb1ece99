// A node moves to another stack, while its old lock is still used for what it points to.
// expect: not-race-free modular
// false-spec: child_keeps_its_old_lock.spec
#include <pthread.h>
#include <stdlib.h>

struct child { int value; };
struct node { struct node *next; struct child *child; };
struct stack { pthread_mutex_t lock; struct node *top; };

struct stack *stack_new(void) {
  struct stack *s = calloc(1, sizeof *s);
  if (s) pthread_mutex_init(&s->lock, NULL);
  return s;
}

void add(struct stack *s) {
  struct node *n = calloc(1, sizeof *n);
  struct child *child = calloc(1, sizeof *child);
  if (!n || !child) abort();
  pthread_mutex_lock(&s->lock);
  struct node *below = s->top;
  s->top = n;
  n->next = below;
  n->child = child;
  pthread_mutex_unlock(&s->lock);
}

void touch_later(struct stack *s) {
  pthread_mutex_lock(&s->lock);
  struct child *child = s->top ? s->top->child : NULL;
  pthread_mutex_unlock(&s->lock);
  pthread_mutex_lock(&s->lock);
  if (child) child->value++;
  pthread_mutex_unlock(&s->lock);
}

static struct node *take(struct stack *s) {
  pthread_mutex_lock(&s->lock);
  struct node *n = s->top;
  if (n) s->top = n->next;
  pthread_mutex_unlock(&s->lock);
  return n;
}

void move(struct stack *from, struct stack *to) {
  struct node *n = take(from);
  if (!n) return;
  pthread_mutex_lock(&to->lock);
  struct node *below = to->top;
  to->top = n;
  n->next = below;
  if (n->child) n->child->value++;
  pthread_mutex_unlock(&to->lock);
}
