// Nodes with no pointer to their owner get its lock when they are first linked.
// expect: race-free modular readable
// protects: lock: top below uses
#include <pthread.h>
#include <stdlib.h>

struct plate { struct plate *below; int uses; };
struct pile { pthread_mutex_t lock; struct plate *top; };

struct pile *pile_new(void) {
  struct pile *pile = calloc(1, sizeof *pile);
  if (pile)
    pthread_mutex_init(&pile->lock, 0);
  return pile;
}

void pile_push(struct pile *pile, struct pile *other) {
  struct plate *plate = calloc(1, sizeof *plate);
  if (!plate)
    return;
  pthread_mutex_lock(&pile->lock);
  plate->below = pile->top;
  pile->top = plate;
  pthread_mutex_unlock(&pile->lock);  // break: pthread_mutex_unlock(&pile->lock); pthread_mutex_lock(&other->lock); other->top = plate; pthread_mutex_unlock(&other->lock);
}

void pile_wash(struct pile *pile) {
  pthread_mutex_lock(&pile->lock);
  for (struct plate *plate = pile->top; plate; plate = plate->below)
    plate->uses++;
  if (pile->top && pile->top->below)
    pile->top->below = pile->top->below->below;
  pthread_mutex_unlock(&pile->lock);
}
