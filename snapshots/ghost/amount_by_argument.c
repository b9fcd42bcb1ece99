// Each thread adds what its argument says, to a counter in a struct on the first thread's stack.
// expect: race-free
#include <assert.h>
#include <pthread.h>

struct account { pthread_mutex_t lock; long balance; };
struct order { struct account *account; int amount, times; };

static void deposit(struct account *account, int amount) {
  pthread_mutex_lock(&account->lock);
  account->balance += amount;
  pthread_mutex_unlock(&account->lock);
}

static void *teller(void *arg) {
  struct order *order = arg;
  for (int done = 0; done < order->times; done++) // break: for (int done = 1; done < order->times; done++)
    deposit(order->account, order->amount);
  return 0;
}

int main(void) {
  struct account account = { PTHREAD_MUTEX_INITIALIZER, 100 };
  struct order credit = { &account, 7, 50 }, debit = { &account, -3, 20 };
  pthread_t first, second;
  pthread_create(&first, 0, teller, &credit);
  pthread_create(&second, 0, teller, &debit);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(account.balance == 390); // proved
  return 0;
}
