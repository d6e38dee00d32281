// Linked with -static, so it has only those parts of the C++ runtime that it names itself.
static int *one, *many, caught;

__attribute__((transaction_safe, noinline)) static void fail()
{
    throw 7;
}

int main()
{
    __transaction_atomic {
        one = new int(1);
        many = new int[3]();
    }
    __transaction_atomic {
        one = new int(2);
        many = new int[4]();
        __transaction_cancel;
    }
    try {
        __transaction_atomic {
            many[2] = 3;
            fail();
        }
    } catch (int thrown) {
        caught = thrown;
    }
    bool is_right = *one == 1 && many[2] == 3 && caught == 7;
    delete[] many;
    return is_right ? 0 : 1;
}
